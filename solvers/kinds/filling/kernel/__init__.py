"""The compiled core of the filling methods: arrays in, arrays out, minutes counted from now."""
