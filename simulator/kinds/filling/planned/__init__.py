"""The mixing room and the fillers of a plant that declares its mixers, where the plan decides the batches."""
