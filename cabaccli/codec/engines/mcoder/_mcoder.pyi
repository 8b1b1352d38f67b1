LPS_RANGES: tuple[tuple[int, int, int, int], ...]
STATES_AFTER_LPS: tuple[int, ...]
LAST_ADAPTIVE_STATE: int
