#include "compensation/lifted_gmm.h"

#include <tuple>

#include "base/runs.h"
#include "compensation/shift_finder.h"

namespace kaldijud {
namespace {

constexpr float kMinWhitenedVariance = 1e-4f;

// Compensates the Gaussians of some entries of one group.
class GroupCompensator {
 public:
  GroupCompensator(const Entries& entries, const Floats& to_features, const CleanGaussians& clean,
                   const NoisyGroups& noisy)
      : features(to_features.cols()),
        entries_(entries),
        clean_(clean),
        noisy_(noisy),
        finder_(to_features, entries.pairs.phase_factor) {
    const int count = entries.pairs.speech_rows.rows(), groups = noisy.whitenings.rows();
    require(entries.pairs.checked_length() == to_features.rows() &&
                entries.gaussians.has_shape({count}) && entries.groups.has_shape({count}) &&
                clean.log_weights.has_shape({clean.means.rows()}) &&
                noisy.whitenings.has_shape({groups, features, features}) &&
                noisy.variance_gains.has_shape(noisy.whitenings.shape()) &&
                noisy.log_determinants.has_shape({groups}),
            "the entries do not fit the Gaussians and their groups");
    DiagonalGaussians{clean.means, clean.deviations}.check(features);
    require_indices(entries.gaussians, clean.means.rows());
    require_indices(entries.groups, groups);
  }

  // Row n of each matrix is for entry places[n].
  void compensate(int group, const int* places, const View<float>& shifts,
                  const View<float>& variances) {
    const WindowPairs& pairs = entries_.pairs;
    finder_.find(
        shifts, [&](int n) { return pairs.speech.row(pairs.speech_rows[places[n]]); },
        [&](int n) { return pairs.noise.row(pairs.noise_rows[places[n]]); });
    gaussians_.resize(shifts.rows);
    for (int n = 0; n < shifts.rows; ++n) gaussians_[n] = entries_.gaussians[places[n]];
    factor_.set(view(noisy_.variance_gains, group).t());
    factor_.multiply(variances, {view(clean_.deviations), gaussians_.data(), shifts.rows});
    for (int n = 0; n < shifts.rows; ++n)
      map_row(
          &variances(n, 0), features,
          [](Vec v) { return max(v + 1.0f, splat(kMinWhitenedVariance)); }, &variances(n, 0));
  }

  void whiten(int group, const Rows& out, const Rows& vectors) {
    factor_.set(view(noisy_.whitenings, group).t());
    factor_.multiply(out, vectors);
  }

  float constant(int entry) const {
    return clean_.log_weights[entries_.gaussians[entry]] -
           0.5f * noisy_.log_determinants[entries_.groups[entry]];
  }

  const int features;

 private:
  const Entries& entries_;
  const CleanGaussians& clean_;
  const NoisyGroups& noisy_;
  const ShiftFinder finder_;
  RightFactor factor_;
  std::vector<int32_t> gaussians_;
};

// Gives each entry the place of the latest one in its run that has the same Gaussian and pair, and
// lists those that are new. `latest` has an entry, or -1, for each Gaussian.
void find_distinct(const Entries& entries, const int* run, int size, int first_place,
                   std::vector<int>& latest, const Ints& places, std::vector<int>& distinct) {
  const auto key = [&](int e) {
    return std::tuple(entries.groups[e], entries.pairs.speech_rows[e], entries.pairs.noise_rows[e]);
  };
  distinct.clear();
  for (const int* entry = run; entry != run + size; ++entry) {
    int& before = latest[entries.gaussians[*entry]];
    if (before < 0 || key(before) != key(*entry)) {
      places[before = *entry] = first_place + distinct.size();
      distinct.push_back(*entry);
    }
    places[*entry] = places[before];
  }
}

}  // namespace

std::pair<DiagonalGaussians, Floats> whitened_gaussians(const Entries& entries,
                                                        const Floats& to_features,
                                                        const CleanGaussians& clean,
                                                        const NoisyGroups& noisy,
                                                        const Floats& centres) {
  GroupCompensator compensator(entries, to_features, clean, noisy);
  const int count = entries.groups.rows(), features = compensator.features;
  require(centres.has_shape({noisy.whitenings.rows(), features}) &&
              std::is_sorted(entries.groups.data(), entries.groups.data() + count),
          "the entries must be in the order of their groups, which must fit the centres");
  const DiagonalGaussians found{Floats::uninitialised({count, features}),
                                Floats::uninitialised({count, features})};
  const Floats constants = Floats::uninitialised({count});
  constexpr int kRun = 128;
  const Floats means = Floats::uninitialised({kRun, features});
  for_each_run(entries.groups, centres.rows(), kRun, [&](int group, const int* run, int size) {
    compensator.compensate(group, run, view(means).row_range(0, size),
                           view(found.variances).row_range(*run, size));
    for (int n = 0; n < size; ++n) {
      map_row(
          means.row(n), features,
          [](Vec shift, Vec mean, Vec centre) { return shift + mean - centre; }, means.row(n),
          clean.means.row(entries.gaussians[run[n]]), centres.row(group));
      constants[run[n]] = compensator.constant(run[n]);
    }
    compensator.whiten(group, view(found.means).row_range(*run, size), view(means));
  });
  return {found, constants};
}

EntryFits fit_entries(const Entries& entries, const Floats& to_features,
                      const CleanGaussians& clean, const NoisyGroups& noisy, const Floats& frames,
                      const Ints& entry_frames) {
  GroupCompensator compensator(entries, to_features, clean, noisy);
  const int count = entries.groups.rows(), features = compensator.features;
  require(frames.cols() == features && entry_frames.has_shape({count}),
          "the frames do not fit the entries");
  require_indices(entry_frames, frames.rows());
  const auto matrix = [&] { return Floats::uninitialised({count, features}); };
  EntryFits fits{Floats::uninitialised({count}), matrix(), matrix(), matrix(),
                 Ints::uninitialised({count})};
  std::vector<int> latest(clean.means.rows(), -1), distinct;
  std::vector<float> constants;
  constexpr int kRun = 256;
  const Floats errors = Floats::uninitialised({kRun, features});
  const int groups = noisy.whitenings.rows();
  for_each_run(entries.groups, groups, kRun, [&](int group, const int* run, int size) {
    const int first = constants.size();
    find_distinct(entries, run, size, first, latest, fits.places, distinct);
    compensator.compensate(group, distinct.data(),
                           view(fits.shifts).row_range(first, distinct.size()),
                           view(fits.precisions).row_range(first, distinct.size()));
    for (const int entry : distinct) {
      float* row = fits.precisions.row(constants.size());
      const float spread = sum_row(features, [](Vec v) { return log(v) + kLog2Pi; }, row);
      map_row(row, features, [](Vec variance) { return 1.0f / variance; }, row);
      constants.push_back(compensator.constant(entry) - 0.5f * spread);
    }
    for (int n = 0; n < size; ++n)
      map_row(
          errors.row(n), features,
          [](Vec frame, Vec mean, Vec shift) { return frame - mean - shift; },
          frames.row(entry_frames[run[n]]), clean.means.row(entries.gaussians[run[n]]),
          fits.shifts.row(fits.places[run[n]]));
    compensator.whiten(group, {view(fits.gradients), run, size}, view(errors));
    for (const int* entry = run; entry != run + size; ++entry) {
      float *error = fits.gradients.row(*entry),
            *precision = fits.precisions.row(fits.places[*entry]);
      const float distance =
          sum_row(features, [](Vec e, Vec p) { return e * e * p; }, error, precision);
      fits.scores[*entry] = constants[fits.places[*entry]] - 0.5f * distance;
      map_row(error, features, [](Vec e, Vec p) { return e * p; }, error, precision);
    }
  });
  fits.precisions.keep_rows(constants.size());
  fits.shifts.keep_rows(constants.size());
  return fits;
}

}  // namespace kaldijud
