# shellcheck shell=bash source=/dev/null
# The work directory's path.sh starts as this, after a line that sets KALDI_ROOT.
if [ -f "$KALDI_ROOT/tools/env.sh" ]; then . "$KALDI_ROOT/tools/env.sh"; fi
PATH=$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$(printf %s: "$KALDI_ROOT"/src/*bin)$PATH
export PATH LC_ALL=C
