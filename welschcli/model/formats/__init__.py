"""The layouts of a saved model. Each format that was ever released keeps its own reader."""
