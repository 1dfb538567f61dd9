"""Forms: typed slots that are filled from a customer's own words."""
