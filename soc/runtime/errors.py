class StartupError(Exception):
    """Why a command cannot start, in one line for the operator."""
