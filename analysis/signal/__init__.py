"""One trace, with no model: sampling, filters, envelope, the jump check and gates."""
