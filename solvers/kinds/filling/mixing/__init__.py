"""Planning the mixers and tanks together with the fillers, for a plant that declares mixers."""
