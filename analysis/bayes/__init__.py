"""The paper's features, posterior and damage test."""
