"""Fault injection for disks, engines, networks and servers."""
