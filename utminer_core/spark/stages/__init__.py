"""The pipeline's stages, in order: read, twu, prune_and_merge, partition, mine."""
