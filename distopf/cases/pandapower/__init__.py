"""pandapower nets. Units, costs and limits come from the net's own tables, and only admittances from its converter."""
