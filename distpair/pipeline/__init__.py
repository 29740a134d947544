"""The stages that batch commands are made of, as tasks on a cluster."""
