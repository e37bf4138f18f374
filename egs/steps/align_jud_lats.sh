#!/usr/bin/env bash
# Usage: steps/align_jud_lats.sh [options] <data-dir> <lang-dir> <src-dir> <lattice-dir>
#  e.g.: steps/align_jud_lats.sh --nj 8 data/train_noisy data/lang exp/tri3 exp/tri3_lats
#
# steps/align_fmllr_lats.sh with noise compensation. Writes lat.JOB.gz, the lattices of each
# transcript's pronunciations and pauses that chain training starts from, with the transforms
# trans.JOB and the noise estimates noise.JOB.ark. The last pass makes the lattices, and each pass
# before it makes an alignment for the next to learn from.
#
# Takes --passes and the options of that step, which are listed at the top of this file. Any other
# goes to `kaldijud compute-likes`, for example: --method jud

# shellcheck disable=SC2034 # jud_common.sh reads some options by name.

nj=4
cmd=run.pl
passes=2
stage=0 # 4 keeps the lattices
scale_opts="--transition-scale=1.0 --self-loop-scale=0.1"
acoustic_scale=0.1
beam=10
retry_beam=40
final_beam=20 # of the last pass, which has no retry, and of its lattices
max_active=7000
boost_silence=1.0 # for a GMM
fmllr_update_type=full # or none
generate_ali_from_lats=false # also write ali.JOB.gz, the lattices' best paths
transform_dir= # with transforms to start from
jud_opts= # options for kaldijud, as --name=value, for a --config file

# shellcheck source=egs/steps/jud_alignment.sh
. "$(dirname "$0")/jud_alignment.sh"
read_alignment_arguments "$@"
require_integer max_active
require_tools latgen-faster-mapped lattice-best-path

best_paths() {
  run_jobs "$nj" "$dir/log/generate_alignments.JOB.log" \
    lattice-best-path --acoustic-scale="$acoustic_scale" "ark:gunzip -c $1/lat.JOB.gz |" \
    ark:/dev/null ark:- \| gzip -c \> "$partial/ali.JOB.gz"
}

# One job does all the stages that align.
if [ "$stage" -gt 3 ]; then
  require_result "$dir" lat
  if [ "$stage" -eq 4 ] && $generate_ali_from_lats; then
    nj=$(cat "$dir/num_jobs")
    start_output "$dir" "$src" "$lang"
    best_paths "$dir"
    publish 'ali.*.gz'
  fi
  exit 0
fi

start_alignment true
# latgen-faster-mapped cannot add the transition probabilities, so the graphs hold them.
# shellcheck disable=SC2086
compile_graphs $scale_opts
for pass in $(seq $((passes - 1))); do
  align_pass "$pass" --transition-scale=0.0 --self-loop-scale=0.0 --acoustic-scale="$acoustic_scale"
done

echo "$0: generating lattices for $data"
search_graphs lat generate_lattices latgen-faster-mapped --acoustic-scale="$acoustic_scale" \
  --beam="$final_beam" --lattice-beam="$final_beam" --max-active="$max_active" \
  --allow-partial=false --word-determinize=false
rm -f "$partial"/ali.*.gz
! $generate_ali_from_lats || best_paths "$partial"
publish_alignment generate_lattices 'lat.*.gz'

for job in $(seq "$nj"); do cat "$dir/log/generate_lattices.$job.log"; done |
  awk -v step="$0" '/^LOG .*Done [0-9]+ utterances, failed for/ { made += $(NF - 4) }
    END { print step ": made the lattices of " made " of " total " utterances." }' \
    total="$(wc -l <"$data/feats.scp")"
