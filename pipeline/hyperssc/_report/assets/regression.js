// Each atom's class from the answers so far: `cluster --labels` in small, on atoms instead of pixels.
//
// Two Gaussian-process regressions, one along the atoms' graph and one on their features, are blended by how well
// each predicts an answered atom from the others. A covariance comes as F Fᵀ + diag(rest), with F of low rank, so
// the time hardly grows with the answers. Its rows are sites: the atoms, and for the features some points after them.

// More answers than this on one site are one patch, and tell no more.
const MOST_REPEATS = 4;
// The weight of an even blend, in answers.
const BLEND_PRIOR = 0.3;
// Enough examples to choose the blend by. Leaving each out takes most of the time.
const MOST_LEFT_OUT = 200;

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

// Scores by class for the first `count` sites, and for examples when they are left out: all, or every n-th.
function regress({ factor, rest }, examples, count) {
  const rank = factor.length / rest.length;
  const rowOf = (site) => factor.subarray(site * rank, (site + 1) * rank);
  const rows = examples.map(({ site }) => rowOf(site));
  const noises = examples.map(({ site, noise }) => noise + rest[site]);
  const lower = choleskyOfPrecision(rows, noises, rank);
  const weights = examples[0].targets.map((_, kind) => {
    const pull = new Float64Array(rank);
    examples.forEach(({ targets }, example) => {
      if (targets[kind]) rows[example].forEach((value, i) => (pull[i] += (value * targets[kind]) / noises[example]));
    });
    return solveUpper(lower, solveLower(lower, pull));
  });
  const scoresOf = (row) => weights.map((weight) => dot(row, weight));
  const scores = Array.from({ length: count }, (_, site) => scoresOf(rowOf(site)));
  const stride = Math.ceil(examples.length / MOST_LEFT_OUT);
  const leftOut = examples.map(({ site, targets }, example) => {
    const misses = scoresOf(rows[example]).map((score, kind) => targets[kind] - score);
    if (site < count) misses.forEach((miss, kind) => (scores[site][kind] += (rest[site] * miss) / noises[example]));
    if (example % stride) return null;
    const whitened = solveLower(lower, rows[example]);
    const leverage = dot(whitened, whitened) / noises[example];
    return targets.map((target, kind) => target - misses[kind] / (1 - leverage));
  });
  return { scores, leftOut };
}

function classShares(scores) {
  const squares = scores.map((score) => Math.max(score, 1e-12) ** 2);
  const total = sumOf(squares);
  return squares.map((square) => square / total);
}

// The share of `first` in the mix of two predictions that fits the examples best.
function bestBlend(first, second, examples) {
  let [agreement, spread] = [BLEND_PRIOR / 2, BLEND_PRIOR];
  examples.forEach(({ targets }, example) => {
    if (!first[example]) return;
    const [one, other] = [first, second].map((scores) => classShares(scores[example]));
    targets.forEach((target, kind) => {
      agreement += (target - other[kind]) * (one[kind] - other[kind]);
      spread += (one[kind] - other[kind]) ** 2;
    });
  });
  return clamp(agreement / spread, 0, 1);
}

// `answers` are an atom, a site and a class each, all from 0. Gives each atom its `shares`, the `kind` that has most,
// and a doubt from 0 to 1. A lone class is set against "none", and reaches as far as its answers do.
function classifyAtoms({ covariances: [alongGraph, ofFeatures], noise, trust }, answers, classCount) {
  const votes = new Map();
  for (const [atom, site, kind] of answers) {
    if (!votes.has(site)) votes.set(site, { atom, counts: Array(classCount).fill(0) });
    votes.get(site).counts[kind]++;
  }
  const examples = [...votes].map(([site, { atom, counts }]) => {
    const total = sumOf(counts);
    return { atom, site, targets: counts.map((count) => count / total), noise: noise / Math.min(total, MOST_REPEATS) };
  });
  const [onAtoms, atomCount] = [examples.map((example) => ({ ...example, site: example.atom })), alongGraph.rest.length];
  const [byGraph, byFeatures] = [regress(alongGraph, onAtoms, atomCount), regress(ofFeatures, examples, atomCount)];
  const blend = 1 - trust * (1 - bestBlend(byFeatures.leftOut, byGraph.leftOut, examples));
  const sharesOf = classCount > 1 ? classShares : ([score]) => [score, 1 - score];
  return byGraph.scores.map((scores, atom) => {
    const [one, other] = [byFeatures.scores[atom], scores].map(sharesOf);
    const shares = one.map((share, kind) => blend * share + (1 - blend) * other[kind]);
    const [best, second] = [...shares].sort((first, next) => next - first);
    return { shares, kind: shares.indexOf(best), doubt: clamp(classCount > 1 ? 1 - best + second : shares[1], 0, 1) };
  });
}
