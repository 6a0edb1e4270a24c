"""An analysis plan, from its TOML file to the study's tables. It builds on the public functions."""
