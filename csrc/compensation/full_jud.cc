#include "compensation/full_jud.h"

#include "compensation/noise_gradient.h"

namespace kaldijud {
namespace {

// A span is a run of features that covary with no others: one stream, or all of them.
struct FullJud {
  FullJud(const Environment& env, const FullGaussians& classes, bool block_diagonal)
      : at(env), span(block_diagonal ? at.statics : at.features), classes_(classes) {
    classes.check(at.features);
  }

  void compensate_mean(int first) {
    clean_mean.read(classes_.means, first);
    at.expand(clean_mean);
    at.compensate_mean(clean_mean, mean);
  }

  // Sets the covariance of the span that begins at feature `start`.
  void compensate_covariance(int first, int start) {
    const int statics = at.statics;
    covariance.read_block(classes_.covariances, first, start, start);
    multiply_blocks(speech_factor, at.speech_jacobian, covariance);
    covariance.clear();
    for (int row = 0; row < span; row += statics) {
      const Lanes diagonal = covariance.block(row, row, statics, statics);
      fill(noise_factor, [&](int i, int j) {
        return at.noise_jacobian(i, j) * at.env.additive_variance[start + row + j];
      });
      multiply(diagonal, speech_factor.block(row, row, statics, statics), at.speech_jacobian.t(),
               Product::kAddSymmetric);
      multiply(diagonal, noise_factor, at.noise_jacobian.t(), Product::kAddSymmetric);
      for (int col = 0; col < row; col += statics) {
        const Lanes below = covariance.block(row, col, statics, statics);
        multiply(below, speech_factor.block(row, col, statics, statics), at.speech_jacobian.t());
        fill(covariance.block(col, row, statics, statics),
             [&](int i, int j) { return below(j, i); });
      }
    }
    for (int f = 0; f < span; ++f) covariance(f, f) += at.phase_variance[start + f];
  }

  Linearisation at;
  const int span;
  LaneMatrix clean_mean{at.features}, mean{at.features}, covariance{span, span};
  LaneMatrix speech_factor{span, span};             // G_x Sigma
  LaneMatrix noise_factor{at.statics, at.statics};  // G_n Sigma_n, for one stream

 private:
  const FullGaussians& classes_;
};

// Q = -n/2 (ln |2 pi S| + tr(P E)), where P = S^-1 and E is the scatter of the frames about their
// compensated means. It is a sum over the spans.
class FullGradient : public NoiseGradient {
 public:
  FullGradient(FullJud& jud, const JointMoments& moments)
      : NoiseGradient(jud.at), jud_(jud), moments_(moments) {}

  void add_block(int first) {
    const Vec count = read_or_zero(moments_.counts, first);
    jud_.compensate_mean(first);
    joint_mean_.read(moments_.means, first);
    for (int f = 0; f < features; ++f) offset_[f] = joint_mean_[features + f] - jud_.clean_mean[f];
    multiply_blocks(error_, at.speech_jacobian, offset_);
    for (int f = 0; f < features; ++f) error_[f] = joint_mean_[f] - jud_.mean[f] - error_[f];
    d_jacobian.clear();
    Vec total = splat(features * kLog2Pi);
    for (int start = 0; start < features; start += span_) total += add_span(first, start, count);
    add(-0.5f * count * total, count);
  }

 private:
  // Returns ln |S| + tr(P E).
  Vec add_span(int first, int start, Vec count) {
    jud_.compensate_covariance(first, start);
    find_scatter(first, start);
    Vec total = invert(jud_.covariance, work_, precision_);

    // dQ/dS = n/2 (P E P - P)
    multiply(work_, precision_, scatter_);
    for (int f = 0; f < span_; ++f) total += work_(f, f);
    fill(d_covariance_, [&](int i, int j) { return -precision_(i, j); });
    multiply(d_covariance_, work_, precision_, Product::kAddSymmetric);
    fill(d_covariance_, [&](int i, int j) { return 0.5f * count * d_covariance_(i, j); });
    multiply(d_mean.row_range(start, span_), precision_, error_.row_range(start, span_));
    for (int f = 0; f < span_; ++f) {
      d_mean[start + f] *= count;
      d_variance[start + f] = d_covariance_(f, f);
    }
    if (start == 0) fill(static_precision, [&](int i, int j) { return count * precision_(i, j); });
    for (int row = 0; row < span_; row += statics) {
      if (!at.env.holds_jacobians) add_to_jacobian(row, start + row, count);
      add_stream(row, start + row, count);
    }
    return total;
  }

  // With U = C_yx - G C_xx, E = e e' + C_yy - G (C_xy + U')/2 - its transpose.
  void find_scatter(int first, int start) {
    const Floats& joint = moments_.covariances;
    work_.read_block(joint, first, features + start, features + start);
    multiply_blocks(unexplained_, at.speech_jacobian, work_);
    work_.read_block(joint, first, features + start, start);
    fill(unexplained_, [&](int i, int j) { return work_(j, i) - unexplained_(i, j); });
    fill(scatter_, [&](int i, int j) { return 0.5f * (work_(i, j) + unexplained_(j, i)); });
    multiply_blocks(work_, at.speech_jacobian, scatter_);
    scatter_.read_block(joint, first, start, start);
    fill(scatter_, [&](int i, int j) {
      return error_[start + i] * error_[start + j] + scatter_(i, j) - work_(i, j) - work_(j, i);
    });
  }

  // A stream begins at `row` of its span, which is `feature` of them all.
  void add_to_jacobian(int row, int feature, Vec count) {
    multiply(small_, precision_.row_range(row, statics), unexplained_.col_range(row, statics));
    fill(d_jacobian, [&](int i, int j) {
      const Vec multiplied = feature == 0 ? offset_[j] : joint_mean_[features + feature + j];
      return d_jacobian(i, j) + count * small_(i, j) + d_mean[feature + i] * multiplied;
    });
    multiply(small_, d_covariance_.row_range(row, statics),
             jud_.speech_factor.col_range(row, statics));
    fill(d_jacobian, [&](int i, int j) { return d_jacobian(i, j) + 2.0f * small_(i, j); });
  }

  void add_stream(int row, int feature, Vec count) {
    multiply(small_, d_covariance_.block(row, row, statics, statics), at.noise_jacobian);
    for (int i = 0; i < statics; ++i)
      for (int j = 0; j < statics; ++j) {
        d_jacobian(i, j) -= 2.0f * small_(i, j) * at.env.additive_variance[feature + j];
        variance_gradient[feature + j] += at.noise_jacobian(i, j) * small_(i, j);
      }

    multiply(small_, precision_.block(row, row, statics, statics), at.noise_jacobian);
    multiply(information_, at.noise_jacobian.t(), small_);
    const Lanes curvature = variance_curvature.row_range(feature, statics);
    fill(curvature, [&](int i, int j) {
      return curvature(i, j) + 0.5f * count * information_(i, j) * information_(i, j);
    });
  }

  FullJud& jud_;
  const JointMoments& moments_;
  const int span_ = jud_.span;
  LaneMatrix joint_mean_{2 * features}, offset_{features}, error_{features};
  LaneMatrix unexplained_{span_, span_}, scatter_{span_, span_};
  LaneMatrix precision_{span_, span_}, d_covariance_{span_, span_};
  LaneMatrix work_{span_, span_}, small_{statics, statics}, information_{statics, statics};
};

}  // namespace

FullGaussians compensate_full(const Environment& env, const FullGaussians& classes,
                              bool block_diagonal) {
  FullJud jud(env, classes, block_diagonal);
  FullGaussians noisy{Floats::uninitialised(classes.means.shape()),
                      Floats::uninitialised(classes.covariances.shape())};
  LaneMatrix covariance(env.features(), env.features());
  for (int first = 0; first < classes.count(); first += kLanes) {
    jud.compensate_mean(first);
    for (int start = 0; start < env.features(); start += jud.span) {
      jud.compensate_covariance(first, start);
      fill<Lanes>(covariance.block(start, start, jud.span, jud.span), jud.covariance);
    }
    jud.mean.write(noisy.means, first);
    covariance.write(noisy.covariances, first);
  }
  return noisy;
}

NoiseDerivatives full_auxiliary(const Environment& env, const FullGaussians& classes,
                                const JointMoments& moments, bool block_diagonal) {
  FullJud jud(env, classes, block_diagonal);
  require(moments.counts.has_shape({classes.count()}) && moments.means.rows() == classes.count(),
          "the statistics do not fit the classes");
  FullGaussians{moments.means, moments.covariances}.check(2 * env.features());
  FullGradient gradient(jud, moments);
  for (int first = 0; first < classes.count(); first += kLanes) gradient.add_block(first);
  return gradient.total();
}

}  // namespace kaldijud
