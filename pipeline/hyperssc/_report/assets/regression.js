// Each atom's class from the answers so far: `cluster --labels` in small, on atoms instead of pixels.
//
// Two Gaussian-process regressions, one along the atoms' graph and one on their features, are blended by how well
// each predicts an answered atom from the others. A covariance comes as F Fᵀ + diag(rest), with F of low rank, so
// the time hardly grows with the answers.

// More answers than this on one atom are one patch, and tell no more.
const MOST_REPEATS = 4;
// The weight of an even blend, in answers.
const BLEND_PRIOR = 0.3;

function dot(first, second, length = first.length) {
  let sum = 0;
  for (let index = 0; index < length; index++) sum += first[index] * second[index];
  return sum;
}

// The rows of L, where L Lᵀ = I + Σ row rowᵀ / noise.
function choleskyOfPrecision(rows, noises, rank) {
  const lower = Array.from({ length: rank }, () => new Float64Array(rank));
  rows.forEach((row, example) => {
    for (let i = 0; i < rank; i++) {
      const [target, weight] = [lower[i], row[i] / noises[example]];
      for (let j = 0; j <= i; j++) target[j] += weight * row[j];
    }
  });
  lower.forEach((row, i) => {
    for (let j = 0; j < i; j++) row[j] = (row[j] - dot(row, lower[j], j)) / lower[j][j];
    row[i] = Math.sqrt(1 + row[i] - dot(row, row, i));
  });
  return lower;
}

function solveLower(lower, values) {
  const solved = new Float64Array(values.length);
  lower.forEach((row, i) => (solved[i] = (values[i] - dot(row, solved, i)) / row[i]));
  return solved;
}

function solveUpper(lower, values) {
  const solved = Float64Array.from(values);
  for (let i = lower.length - 1; i >= 0; i--) {
    solved[i] /= lower[i][i];
    for (let j = 0; j < i; j++) solved[j] -= lower[i][j] * solved[i];
  }
  return solved;
}

// Scores by class for every atom, and for each example when it is left out.
function regress({ factor, rest }, examples) {
  const rank = factor.length / rest.length;
  const rowOf = (atom) => factor.subarray(atom * rank, (atom + 1) * rank);
  const rows = examples.map(({ atom }) => rowOf(atom));
  const noises = examples.map(({ atom, noise }) => noise + rest[atom]);
  const lower = choleskyOfPrecision(rows, noises, rank);
  const weights = examples[0].targets.map((_, kind) => {
    const pull = new Float64Array(rank);
    examples.forEach(({ targets }, example) => {
      if (targets[kind]) rows[example].forEach((value, i) => (pull[i] += (value * targets[kind]) / noises[example]));
    });
    return solveUpper(lower, solveLower(lower, pull));
  });
  const scores = Array.from(rest, (_, atom) => {
    const row = rowOf(atom);
    return weights.map((weight) => dot(row, weight));
  });
  const leftOut = examples.map(({ atom, targets }, example) => {
    const whitened = solveLower(lower, rows[example]);
    const leverage = dot(whitened, whitened) / noises[example];
    const misses = targets.map((target, kind) => target - scores[atom][kind]);
    misses.forEach((miss, kind) => (scores[atom][kind] += (rest[atom] * miss) / noises[example]));
    return targets.map((target, kind) => target - misses[kind] / (1 - leverage));
  });
  return { scores, leftOut };
}

function classShares(scores) {
  const squares = scores.map((score) => Math.max(score, 1e-12) ** 2);
  const total = squares.reduce((sum, square) => sum + square);
  return squares.map((square) => square / total);
}

// The share of `first` in the mix of two predictions that fits the examples best.
function bestBlend(first, second, examples) {
  let [agreement, spread] = [BLEND_PRIOR / 2, BLEND_PRIOR];
  examples.forEach(({ targets }, example) => {
    const [one, other] = [first, second].map((scores) => classShares(scores[example]));
    targets.forEach((target, kind) => {
      agreement += (target - other[kind]) * (one[kind] - other[kind]);
      spread += (one[kind] - other[kind]) ** 2;
    });
  });
  return clamp(agreement / spread, 0, 1);
}

// `answers` are pairs of an atom and a class, both from 0. Gives each atom a class, or −1, and a doubt from 0 to 1.
function classifyAtoms({ covariances, noise }, answers, classCount) {
  const votes = new Map();
  for (const [atom, kind] of answers) {
    if (!votes.has(atom)) votes.set(atom, Array(classCount).fill(0));
    votes.get(atom)[kind]++;
  }
  const examples = [...votes].map(([atom, counts]) => {
    const total = counts.reduce((sum, count) => sum + count);
    return { atom, targets: counts.map((count) => count / total), noise: noise / Math.min(total, MOST_REPEATS) };
  });
  const [byGraph, byFeatures] = covariances.map((covariance) => regress(covariance, examples));
  const blend = bestBlend(byFeatures.leftOut, byGraph.leftOut, examples);
  const mixed = (atom, convert) => {
    const [one, other] = [byFeatures, byGraph].map(({ scores }) => convert(scores[atom]));
    return one.map((value, kind) => blend * value + (1 - blend) * other[kind]);
  };
  return byGraph.scores.map((_, atom) => {
    if (classCount === 1) {
      // With no rival, a class reaches as far as its answers do.
      const [score] = mixed(atom, (scores) => scores);
      return { kind: score > 0.5 ? 0 : -1, doubt: clamp(1 - score, 0, 1) };
    }
    const shares = mixed(atom, classShares);
    const [best, second] = [...shares].sort((one, other) => other - one);
    return { kind: shares.indexOf(best), doubt: 1 - (best - second) };
  });
}
