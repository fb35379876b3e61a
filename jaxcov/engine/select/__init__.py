"""The sequential decisions of the host, and the pools of sets that spare it further scans."""
