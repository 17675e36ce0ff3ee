"""Warnings about a fit."""
