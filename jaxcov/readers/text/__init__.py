"""What all text formats share: decoding, dialects, splitting into cells, and headers."""
