#!/usr/bin/env bash
# Extended VTS and DPMC: van Dalen and Gales's Tables 1 to 3, and an LDA model in the model domain.
# The paper is given the true noise. Here each system estimates it, as one Gaussian.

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

# extended METHOD COVARIANCE PHASE [EXTRA]: also adds the system to the next table.
# PHASE is a fixed phase factor, or "random" for the distribution about 0.
extended() {
  local system=$1${4:++$4}_$2_alpha_$3 phase=(--alpha "$3" --random-phase false)
  [ "$3" != random ] || phase=(--alpha 0 --random-phase true)
  decode "$system" exp/tri --method "$1" --extended-stats exp/sampling/tri.stats \
    --noise-components 1 --covariance "$2" "${phase[@]}" --extra-components "${4:-0}"
  systems+=("$system")
}

train tri
decode tri_none exp/tri --method none
decode vts_alpha_1 exp/tri --method vts --alpha 1 --noise-components 1

systems=(tri_none vts_alpha_1)
for method in evts edpmc eidpmc; do extended $method full random; done
for extra in 6 12; do extended eidpmc full random $extra; done
table sampling "Compensation schemes, as in van Dalen and Gales's Table 1" "${systems[@]}"

systems=(tri_none)
for method in evts edpmc; do
  for covariance in diagonal full; do extended $method $covariance random; done
done
table sampling_covariance "Diagonal and full covariances, as in Table 2" "${systems[@]}"

systems=()
for method in edpmc evts; do
  for phase_factor in 0 1 random; do extended $method full $phase_factor; done
done
table sampling_phase "The phase factor, as in Table 3" "${systems[@]}"

train tri_lda
decode lda_none exp/tri_lda --method none
decode lda_evts exp/tri_lda --method evts --extended-stats exp/sampling/tri_lda.stats
table sampling_lda "An LDA model, compensated in the model domain" lda_none lda_evts
