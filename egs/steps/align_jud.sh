#!/usr/bin/env bash
# Usage: steps/align_jud.sh [options] <data-dir> <lang-dir> <src-dir> <align-dir>
#  e.g.: steps/align_jud.sh --nj 8 data/train_noisy data/lang exp/tri exp/tri_ali_noisy
#
# steps/align_si.sh with noise compensation, for a GMM or an SGMM. Writes ali.JOB.gz and the noise
# estimates noise.JOB.ark. Each pass after the first estimates the noise from the last alignment.
#
# Takes --passes and the options of steps/align_si.sh, which are listed at the top of this file.
# Any other goes to `kaldijud compute-likes`, for example: --method jud --alpha 1

nj=4
cmd=run.pl
passes=2
use_graphs=false # take fsts.JOB.gz from <src-dir>
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
beam=10
retry_beam=40
careful=false
boost_silence=1.0 # for a GMM
# shellcheck disable=SC2034
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_common.sh
. "$(dirname "$0")/jud_common.sh"
parse_step_options "$@"
require_arguments 4
data=${arguments[0]} lang=${arguments[1]} src=${arguments[2]} dir=${arguments[3]}
sdata=$data/split$nj

[[ $passes =~ ^[1-9][0-9]*$ ]] || die "--passes cannot be $passes. Give a whole number from 1."
require_files "$data"/{feats.scp,text,utt2spk,spk2utt} "$lang"/{L.fst,oov.int} "$src"/{tree,final.mdl}
require_tools kaldijud align-compiled-mapped
[ ! "$src" -ef "$dir" ] || die "$dir is the model's own directory. Align into another."
utils/lang/check_phones_compatible.sh "$lang/phones.txt" "$src/phones.txt" || exit 1
if $use_graphs; then
  require_files "$src"/{fsts.1.gz,num_jobs}
  [ "$nj" = "$(cat "$src/num_jobs")" ] || die "--use-graphs needs --nj $(cat "$src/num_jobs")."
  graphs="gunzip -c $src/fsts.JOB.gz"
else
  graphs="utils/sym2int.pl --map-oov $(cat "$lang/oov.int") -f 2- $lang/words.txt $sdata/JOB/text"
  graphs+=" | compile-train-graphs --read-disambig-syms=$lang/phones/disambig.int"
  graphs+=" $dir/tree $dir/final.mdl $lang/L.fst ark:- ark:-"
fi

split_by_speaker "$data" "$nj"
speaker_options "$sdata"
mkdir -p "$dir/log" || exit 1
rm -f "$dir"/ali.*.gz
echo "$nj" >"$dir/num_jobs"
cp -f "$lang/phones.txt" "$dir" || exit 1
for file in tree final.{mdl,alimdl,occs,mat} full.mat {cmvn,delta,splice}_opts; do
  rm -f "$dir/$file"
  [ ! -f "$src/$file" ] || cp "$src/$file" "$dir" || exit 1
done

model=$(unadapted_model "$dir")
if ! [[ $boost_silence =~ ^1(\.0*)?$ ]]; then
  gmm-info "$model" &>/dev/null || die "--boost-silence needs a GMM. Leave it out."
  model="gmm-boost-silence --boost=$boost_silence $(cat "$lang/phones/optional_silence.csl") $model - |"
fi

# The first pass has no alignment to estimate the noise or a speaker's transform from.
supervision=(--passes=1)
[ "$passes" -eq 1 ] || supervision+=(--cmllr=false)
for pass in $(seq "$passes"); do
  echo "$0: aligning $data with $src, pass $pass"
  log=$dir/log/align_pass$pass.JOB.log
  [ "$pass" -lt "$passes" ] || log=$dir/log/align.JOB.log
  # shellcheck disable=SC2086
  run_jobs "$nj" "$log" \
    kaldijud compute-likes --model-dir="$src" "${speaker_opts[@]}" \
    --write-noise="ark:$dir/noise.JOB.ark" "${passed_on[@]}" "${supervision[@]}" \
    "$model" "scp:$sdata/JOB/feats.scp" ark:- \| \
    align-compiled-mapped $scale_opts --beam="$beam" --retry-beam="$retry_beam" \
    --careful="$careful" "$dir/final.mdl" "ark,s,cs:$graphs |" ark:- ark:- \| \
    gzip -c \> "$dir/next.JOB.partial" '&&' mv "$dir/next.JOB.partial" "$dir/ali.JOB.gz.partial"
  supervision=("--alignments=ark:$dir/ali.JOB.gz.partial")
done
publish "$nj" "$dir/ali.JOB.gz"

steps/diagnostic/analyze_alignments.sh --cmd "$cmd" "$lang" "$dir"
echo "$0: done aligning data."
