"""Solute transport with transient storage: the model, its solvers and its fit."""
