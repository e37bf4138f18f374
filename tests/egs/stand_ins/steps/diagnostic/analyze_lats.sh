#!/usr/bin/env bash
# Kaldi's only writes diagnostics, which no test reads.
