"""What is learnt before measuring: scale, masks, static things, damage and changes of focus."""
