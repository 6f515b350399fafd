"""The paper's model, and the fit of damping b and wave speed c."""
