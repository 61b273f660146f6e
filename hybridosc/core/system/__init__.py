"""An automaton made ready to run: its functions, traced or plain, and the tables of its guards."""
