"""The parts of `irpn_ws`."""
