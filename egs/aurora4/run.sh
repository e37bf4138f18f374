#!/usr/bin/env bash
# Usage: run.sh --kaldi <kaldi-root> [options]
#
# The experiment of Lu et al. on Aurora 4, from the data that Kaldi's egs/aurora4/s5 prepares.

# shellcheck disable=SC2034
# shellcheck source=egs/shared/recipe.sh
. "$(dirname "$0")/../shared/recipe.sh"

source_dir=          # where Kaldi's recipe has run; default: <kaldi-root>/egs/aurora4/s5
eval_set=test_eval92 # or test_0166; to tune, dev_0330 or dev_1206
lm=bg_5k             # the paper's bigram; or tgpr_5k, or any other data/lang_test_*
lattices=true

prepare_data() {
  require_kaldi "this recipe"
  "$recipe/prepare_data.sh" "${source_dir:-$kaldi/egs/aurora4/s5}" "$eval_set" "$lm"
}

parse_options "$@"
absolute_directory source_dir
run_stages
