"""From the evidence of all detectors to one verdict: is there a fault, and which?"""
