#!/usr/bin/env bash
# Usage: run.sh --kaldi <kaldi-root> --noise-dir <dir> [--corpus <an4-clone>] [options]
#    or: run.sh --prepared <dir> [options]
#
# The experiment of Lu et al. on the free AN4 corpus, with your noise files, in Aurora 4's layout.

# shellcheck disable=SC2034
# shellcheck source=egs/shared/recipe.sh
. "$(dirname "$0")/../shared/recipe.sh"

corpus=    # a clone of cmusphinx/an4; default: clone it from GitHub
noise_dir= # holds the noise recordings, as WAV or FLAC
prepared=  # holds data and models already, in place of the two above
train_subset= # train on only this many utterances, evenly spaced

# AN4 has 40 minutes of training speech, where Aurora 4 has 15 hours.
gmm_states=450
gmm_gaussians=3000
sgmm_states=600
sgmm_substates=1200
ubm_speech=96
ubm_silence=32

prepare_data() {
  if [ -n "$prepared" ]; then
    "$recipe/import_prepared.sh" "$prepared"
    return
  fi
  [ -n "$noise_dir" ] || die "there is no noise to add. Give --noise-dir, or --prepared."
  require_kaldi "making the data"
  if [ -z "$corpus" ]; then
    corpus=$PWD/corpus
    [ -d corpus ] || git clone --depth 1 https://github.com/cmusphinx/an4.git corpus
  fi
  "$recipe/prepare_lang.sh" "$corpus"
  "$recipe/prepare_data.sh" "$corpus" "$noise_dir" "$train_subset"
}

parse_options "$@"
[[ $train_subset =~ ^([1-9][0-9]*)?$ ]] || die "--train-subset cannot be '$train_subset'. Give a whole number from 1."
for path in corpus noise_dir prepared; do absolute_directory $path; done
run_stages
