# shellcheck shell=bash disable=SC2034
# The settings of the recipes. Each is an option of run.sh: --test-sets sets test_sets.

dir=work       # the work directory, where everything is written
stages=all     # which to run, such as "train baselines"
kaldi=         # Kaldi's root; default: $KALDI_ROOT
nj=4           # parallel jobs
cmd=run.pl     # or queue.pl or slurm.pl, with its options
test_sets=all  # which to decode, such as "test01 test12"
subset=        # decode only this many utterances of each set, evenly spaced
acwt=0.0667    # the acoustic scale, for search and scoring
beam=13        # of the search
lattices=false # true: Kaldi's decoder, through steps/decode_jud.sh; false: `kaldijud decode`
alphas="-0.5 0 0.5 1 1.5 2 2.5 3 3.5 4" # the phase factors of the sweeps
steady_noise=  # the sampling stage's noise file; default: the first of the task's noises
samples=100000 # for each Gaussian, in that stage

# The sizes of Lu et al.'s systems
gmm_states=3100
gmm_gaussians=50000
sgmm_states=3900
sgmm_substates=16000
ubm_speech=300
ubm_silence=100
gmm_opts=  # more options for Kaldi's steps that train GMMs
sgmm_opts= # more options for steps/train_sgmm2.sh
