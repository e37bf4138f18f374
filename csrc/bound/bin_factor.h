// One bin's factor N(x(u)) N(n(u)) of the transformed integrand (van Dalen and Gales 2010, equation
// 112), and the proposals that sample it. Each lane holds a particle.
#pragma once

#include "bound/quasi_random.h"
#include "mismatch/mismatch.h"

namespace kaldijud {

struct Draw {
  Vec value;
  Vec weight;  // what makes up for the proposal
};

// A Gaussian in u that stands for one of the factor's modes.
struct Mode {
  Vec centre;
  Vec sharpness;  // 1 / deviation
  Vec cost;       // minus the log of the factor at the centre

  Vec density(Vec u) const {
    const Vec distance = (u - centre) * sharpness;
    return 0.39894228f * sharpness * exp(-0.5f * distance * distance);
  }
};

struct BinFactor {
  Vec speech_gap, noise_gap;  // y - m
  float speech_precision, noise_precision;

  Vec cost(Vec speech_error, Vec noise_error) const {
    return 0.5f * (speech_precision * speech_error * speech_error +
                   noise_precision * noise_error * noise_error);
  }

  // The distribution of n - x before y is known.
  Mode prior() const {
    const float variance = 1 / speech_precision + 1 / noise_precision;
    return {speech_gap - noise_gap, splat(1 / std::sqrt(variance)), Vec{}};
  }

  // Equation 18, by inverting the distribution function. `mass` is the Gaussian's within [-1, 1].
  // Where y is far below a source, the two have probably cancelled, which needs a phase factor near
  // -1. A power of the uniform takes more draws there.
  Draw draw_phase_factor(Vec uniform, float deviation, float mass) const {
    constexpr float kMaxPower = 5;  // changes the estimate's variance, and not its mean
    const Vec shortfall =
        max(speech_gap * -std::sqrt(speech_precision), noise_gap * -std::sqrt(noise_precision));
    const Vec power = min(max(shortfall - 0.5f, splat(1)), splat(deviation > 0 ? kMaxPower : 1));
    const Vec quantile = 0.5f + 0.5f * uniform, tilt = exp((power - 1.0f) * log(quantile));
    const Vec tilted = min(max(2.0f * quantile * tilt - 1.0f, splat(-kBelowOne)), splat(kBelowOne));
    return {deviation * normal_from(mass * tilted), power * tilt};
  }

  // The Laplace approximation, after one Newton step from u.
  Mode step_to_mode(Vec u, Vec phase_factor) const {
    const BinMismatch mismatch(u, phase_factor);
    const Vec gain = mismatch.gain(), share = mismatch.noise_share(), rest = 1.0f - share;
    const Vec speech_error = speech_gap - gain, noise_error = noise_gap + u - gain;
    const Vec speech_pull = speech_precision * speech_error;
    const Vec noise_pull = noise_precision * noise_error;
    const Vec curvature = speech_precision * share * share + noise_precision * rest * rest +
                          max(-(speech_pull + noise_pull) * mismatch.share_slope(), Vec{});
    const Vec slope = speech_pull * share - noise_pull * rest, step = slope / curvature;
    return {u + step, sqrt(curvature), cost(speech_error, noise_error) - 0.5f * slope * step};
  }

  // From a mixture of the mode that was found; the paper's Gaussian for the case that the other
  // source is the louder (equations 91 and 92); and the prior, which bounds the weights.
  Draw draw_ratio(const Mode& found, Vec choice, Vec normal) const {
    constexpr float kPriorShare = 0.06f;  // no weight exceeds the prior's own, over this
    const IntVec speech_leads = found.centre < 0;
    const Vec gap = speech_leads ? speech_gap : noise_gap;
    const Mode other{
        speech_leads ? gap : -gap,
        speech_leads ? splat(std::sqrt(speech_precision)) : splat(std::sqrt(noise_precision)),
        speech_leads ? cost(Vec{}, noise_gap) : cost(speech_gap, Vec{})};
    const Vec odds = coarse_exp2(min(kLog2E * (found.cost - other.cost), splat(30)));
    const Vec other_mass = gap > 0 ? odds * found.sharpness : Vec{};
    const Vec other_share = (1 - kPriorShare) * other_mass / (other_mass + other.sharpness);
    const Vec found_share = 1 - kPriorShare - other_share;

    const Mode wide = prior();
    const IntVec is_wide = abs(choice) < kPriorShare, is_other = abs(choice) > 1.0f - other_share;
    const Vec centre = is_wide ? wide.centre : is_other ? other.centre : found.centre;
    const Vec sharpness = is_wide ? wide.sharpness : is_other ? other.sharpness : found.sharpness;
    const Vec u = centre + normal / sharpness;
    return {u, 1.0f / (kPriorShare * wide.density(u) + other_share * other.density(u) +
                       found_share * found.density(u))};
  }
};

}  // namespace kaldijud
