#!/usr/bin/env bash
# Extended VTS and DPMC: van Dalen and Gales's Tables 1 to 3, and an LDA model in the model domain.
# As in the paper, the tables are for the clean test audio in one known noise, at 20 and 14 dB.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

# train MODEL
train() {
  local stats=exp/sampling/$1.stats
  needs "exp/$1/final.mdl" "exp/$1_ali/ali.1.gz" data/train_clean/feats.scp
  [ "$stats" -nt "exp/$1/final.mdl" ] ||
    job "exp/sampling/log/train_$1.log" kaldijud train-extended --nj="$nj" \
      data/train_clean "exp/$1_ali" "exp/$1" "$stats"
}

# make_set SNR
make_set() {
  local mixed=$test_data/local/snr$1 signature
  signature=$(cksum "$steady_noise" "$clean/wav.scp")
  [ "$(cat "$mixed/signature" 2>/dev/null)" != "$signature" ] || return 0
  rm -rf "$mixed" "$decodes"/true_noise_*/"snr$1"
  mkdir -p "$mixed/clean"
  evenly_spaced "$clean/wav.scp" "$subset" >"$mixed/clean/wav.scp"
  cp "$clean"/{text,utt2spk} "$mixed"
  beside_kaldijud add_steady_noise.py "$steady_noise" "$1" "$mixed/clean" "$mixed"
  job "$mixed/features.log" kaldijud corrupt --mfcc-config=conf/mfcc.conf "$mixed" "$test_data/snr$1"
  echo "$signature" >"$mixed/signature"
}

# given_noise NAME [--name value]...: also adds the system to the next table.
given_noise() {
  local snr
  for snr in $test_sets; do
    test_sets=$snr decode "true_noise_$1" exp/tri --paper vandalen2010 \
      --noise-recording "$test_data/local/$snr/noise.wav" "${@:2}"
  done
  systems+=("true_noise_$1")
}

# extended METHOD COVARIANCE PHASE [EXTRA]
# PHASE is a fixed phase factor, or "random" for the distribution about 0.
extended() {
  local options=(--method "$1" --extended-stats exp/sampling/tri.stats --covariance "$2")
  [ "$3" = random ] || options+=(--alpha "$3" --random-phase false)
  [ "$1" = evts ] || options+=(--samples "$samples")
  given_noise "$1${4:++$4}_$2_alpha_$3" "${options[@]}" ${4:+--extra-components "$4"}
}

if [ -f exp/tri_lda/final.mdl ]; then
  train tri_lda
  decode tri_lda_none exp/tri_lda --method none
  decode tri_lda_evts exp/tri_lda --method evts --extended-stats exp/sampling/tri_lda.stats
  table sampling_lda "An LDA model, compensated in the model domain" tri_lda_{none,evts}
fi

clean=data/test01
[ -f $clean/wav.scp ] || clean=data/test01_audio
if [[ -z $steady_noise && -d noise ]]; then
  steady_noise=$(find -L noise -type f \( -iname '*.wav' -o -iname '*.flac' \) ! -name '.*' | sort | sed -n 1p)
fi
[ -n "$steady_noise" ] || { say "skipped, as there is no --steady-noise" && exit 0; }
needs $clean/wav.scp
train tri
make_set 20
make_set 14
test_sets="snr20 snr14"
decode true_noise_none exp/tri --method none

systems=(true_noise_none)
given_noise vts_alpha_1 --method vts --alpha 1 --random-phase false
for method in evts edpmc eidpmc; do extended $method full random; done
for extra in 6 12; do extended eidpmc full random $extra; done
table sampling "Compensation schemes, as in van Dalen and Gales's Table 1" "${systems[@]}"

systems=(true_noise_none)
for method in evts edpmc; do
  for covariance in diagonal full; do extended $method $covariance random; done
done
table sampling_covariance "Diagonal and full covariances, as in Table 2" "${systems[@]}"

systems=()
for method in edpmc evts; do
  for phase_factor in 0 1 random; do extended $method full $phase_factor; done
done
table sampling_phase "The phase factor, as in Table 3" "${systems[@]}"
