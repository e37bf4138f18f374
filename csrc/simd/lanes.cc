#include "simd/lanes.h"

namespace kaldijud {

// Overwrites the lower triangle of a covariance with its Cholesky factor, and returns ln |matrix|.
static Vec cholesky(Lanes matrix) {
  // Rounding can take a pivot of a nearly singular matrix below zero.
  constexpr float kMinRelativePivot = 1e-6f, kMinPivot = 1e-20f;
  const int size = matrix.rows;
  LaneMatrix known(size);
  Vec log_determinant{};
  for (int j = 0; j < size; ++j) {
    const Lanes column = known.row_range(j, size - j);
    multiply(column, matrix.block(j, 0, size - j, j), matrix.block(j, 0, 1, j).t());
    const Vec pivot =
        max(matrix(j, j) - known[j], max(matrix(j, j) * kMinRelativePivot, splat(kMinPivot)));
    log_determinant += log(pivot);
    matrix(j, j) = sqrt(pivot);
    const Vec scale = 1.0f / matrix(j, j);
    for (int i = j + 1; i < size; ++i) matrix(i, j) = (matrix(i, j) - known[i]) * scale;
  }
  return log_determinant;
}

Vec whiten(Lanes covariance, Lanes whitening) {
  const Vec log_determinant = cholesky(covariance);
  const int size = covariance.rows;
  for (int i = 0; i < size; ++i) {
    const Vec scale = 1.0f / covariance(i, i);
    // Four columns at a time, from the first row in which they are not all zero.
    for (int j = 0; j < i; j += 4) {
      const int width = std::min(4, i - j);
      multiply(whitening.block(i, j, 1, width), covariance.block(i, j, 1, i - j),
               whitening.block(j, j, i - j, width));
    }
    for (int j = 0; j < i; ++j) whitening(i, j) *= -scale;
    whitening(i, i) = scale;
    for (int j = i + 1; j < size; ++j) whitening(i, j) = Vec{};
  }
  return log_determinant;
}

Vec invert(Lanes covariance, Lanes whitening, Lanes precision) {
  const Vec log_determinant = whiten(covariance, whitening);
  const int size = covariance.rows;
  // Four rows at a time, leaving out the zeros of the triangle.
  for (int i = 0; i < size; i += 4) {
    const int height = std::min(4, size - i);
    multiply(precision.block(i, 0, height, i + height), whitening.block(i, i, size - i, height).t(),
             whitening.block(i, 0, size - i, i + height));
  }
  for (int i = 0; i < size; ++i)
    for (int j = 0; j < i; ++j) precision(j, i) = precision(i, j);
  return log_determinant;
}

}  // namespace kaldijud
