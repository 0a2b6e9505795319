"""Curves that users give as rows: pumps, filters, lasers and refractive indices."""
