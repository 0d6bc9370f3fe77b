"""Beckhoff TwinCAT over ADS."""
