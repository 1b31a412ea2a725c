"""The paper's generator and its simulation study."""
