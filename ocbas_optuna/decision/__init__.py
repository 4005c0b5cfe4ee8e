"""What a run is asked, and what its values say of the answer."""
