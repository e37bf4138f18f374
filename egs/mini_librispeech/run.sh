#!/usr/bin/env bash
# Usage: run.sh --kaldi <kaldi-root> --corpus <train-clean-5> --lexicon <cmudict> --noise-dir <dir> [options]
#
# A large-vocabulary task from Mini LibriSpeech and your noise files: stock Kaldi beside kaldijud.

# shellcheck disable=SC2034
# shellcheck source=egs/shared/recipe.sh
. "$(dirname "$0")/../shared/recipe.sh"

corpus=       # LibriSpeech/train-clean-5, from OpenSLR 31
lexicon=      # CMUdict, or another file of words and their phones
noise_dir=    # holds steady noises, as WAV or FLAC
voices_dir=   # holds babble and the like; without it, there is no such set
part="test"   # or dev, to tune on: other speakers, and the other half of each noise
train_subset= # train on only this many utterances, evenly spaced
beam=12
gmm_states=2000
gmm_gaussians=15000
tdnn_epochs=3 # of the neural stage's training, on the CPU

all_stages=(data train compare neural)
all_test_sets=(clean noise voices room room_noise)
unused_settings=(alphas steady_noise samples sgmm_{states,substates,opts} ubm_{speech,silence})

prepare_data() {
  require_kaldi "this recipe"
  [[ -n $corpus && -n $lexicon && -n $noise_dir ]] || die "the data needs --corpus, --lexicon and --noise-dir. See --help."
  "$recipe/prepare_data.sh"
}

parse_options "$@"
[[ $train_subset =~ ^([1-9][0-9]*)?$ ]] || die "--train-subset cannot be '$train_subset'. Give a whole number from 1."
[[ $part =~ ^(dev|test)$ ]] || die "--part cannot be '$part'. Give dev or test."
for path in corpus noise_dir voices_dir; do absolute_directory $path; done
if [ -n "$lexicon" ]; then
  [ -f "$lexicon" ] || die "$lexicon is not a file. Check --lexicon."
  lexicon=$(realpath "$lexicon")
fi
if [[ -z $voices_dir && $test_sets == "${all_test_sets[*]}" && ! -d $dir/data/voices ]]; then test_sets=${test_sets/ voices/}; fi
run_stages
