#!/usr/bin/env bash
# Feature enhancement for an LDA model: the comparisons of Du and Huo's Tables I to IV.

# shellcheck source=egs/shared/common.sh
. "$(dirname "$0")/common.sh"

needs exp/tri_lda/final.mdl data/train_clean/feats.scp

# train NAME [OPTION...]: keeps a GMM that is there, as the train stage keeps its models.
train() {
  local gmm=exp/enhancement/$1.gmm
  [ ! -f "$gmm" ] || return 0
  say "training $gmm"
  rm -rf exp/decode*/enhance_*
  job "exp/enhancement/log/train_$1.log" kaldijud train-gmm "${@:2}" data/train_clean "$gmm"
}

# enhance SYSTEM GMM [--name value]...: also adds the system to the next table.
enhance() {
  decode "enhance_$1" exp/tri_lda --method enhance --clean-gmm "exp/enhancement/$2.gmm" "${@:3}"
  systems+=("enhance_$1")
}

train clean
train statics --paper=du2011 --no-norm-means
train statics_cmn --paper=du2011
decode tri_lda_none exp/tri_lda --method none

systems=(tri_lda_none)
for estimator in mmse vts0 safe; do
  for order in 1 2 3; do
    enhance "${estimator}_order$order" clean --estimator $estimator --order $order
  done
done
table enhancement "Enhancement: order by estimator, with kaldijud's noise estimation" "${systems[@]}"

systems=(tri_lda_none)
for em in n nh; do
  for order in 1 2 3; do
    enhance "${em}_order$order" statics --paper du2011 --em $em --estimator mmse --order $order
  done
done
table enhancement_em "Enhancement as in Du and Huo: VTS(N) and VTS(N,H)" "${systems[@]}"

systems=(tri_lda_none enhance_nh_order{1,2})
for estimator in mmse vts0 safe; do
  for order in 1 2; do
    enhance "cmn_${estimator}_order$order" statics_cmn --paper du2011 --estimator $estimator --order $order
  done
done
table enhancement_cmn "Enhancement as in Du and Huo: CMN+VTS(N,H), by estimator" "${systems[@]}"
