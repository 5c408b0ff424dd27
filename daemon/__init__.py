"""Events in, plans out: a pure core, with the journal, MQTT and HTTP at its edge."""
