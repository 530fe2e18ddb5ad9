"""Test whether two samples have the same extremes."""

from .api.warn import ClusteringWarning, JaxtailWarning

__all__ = ["ClusteringWarning", "JaxtailWarning"]
