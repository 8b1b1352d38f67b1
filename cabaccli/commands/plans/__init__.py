"""What a batch is to do: which inputs it takes, and where their outputs go."""
