"""Moonshine tiny (Jeffries et al., 2024). Its graphs are written when the package is built."""
