"""A reference as versioned JSON. Each format that was ever released keeps its reader."""
