"""The tensor that stores every Fock amplitude."""
