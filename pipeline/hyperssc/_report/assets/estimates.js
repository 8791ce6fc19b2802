// Accuracy and area from a stratified random sample (Olofsson et al., 2014), exactly as `assess` has them.

const Z_95 = 1.96;
// Of a proportion. A stratum with one answer is given this.
const LARGEST_VARIANCE = 0.25;

function sumOf(values) {
  return values.reduce((sum, value) => sum + value, 0);
}

// From answers by [map class][true class], and each class's area on the map. A figure is [value, half the width of
// its 95% interval], or NaN where unknown. A stratum without answers is left out.
function estimate(counts, sizes) {
  const answers = counts.map(sumOf);
  const weights = sizes.map((size, stratum) => (answers[stratum] ? size / sumOf(sizes) : 0));
  const rates = counts.map((row, stratum) => row.map((count) => count / Math.max(answers[stratum], 1)));
  const variances = rates.map((row, stratum) =>
    row.map((rate) =>
      answers[stratum] === 1 ? LARGEST_VARIANCE : (rate * (1 - rate)) / Math.max(answers[stratum] - 1, 1),
    ),
  );
  const figure = (value, variance) => [value, Z_95 * Math.sqrt(variance)];
  const cell = (stratum, kind) => weights[stratum] * rates[stratum][kind];
  const cellVariance = (stratum, kind) => weights[stratum] ** 2 * variances[stratum][kind];
  const total = (term) => sumOf(sizes.map((_, stratum) => term(stratum)));

  const classes = sizes.map((size, kind) => {
    const unknown = size && !answers[kind] ? NaN : 0;
    const share = total((stratum) => cell(stratum, kind)) + unknown;
    const missedVariance = total((stratum) => (stratum === kind ? 0 : cellVariance(stratum, kind))) + unknown;
    const producers = cell(kind, kind) / share;
    return {
      answers: answers[kind],
      users: answers[kind] ? figure(rates[kind][kind], variances[kind][kind]) : [NaN, NaN],
      producers: figure(
        producers,
        ((1 - producers) ** 2 * cellVariance(kind, kind) + producers ** 2 * missedVariance) / share ** 2,
      ),
      share: figure(share, missedVariance + cellVariance(kind, kind)),
    };
  });
  const sampled = sumOf(weights);
  const overall = figure(
    total((stratum) => cell(stratum, stratum)) / sampled,
    total((stratum) => cellVariance(stratum, stratum)) / sampled ** 2,
  );
  return { overall, classes };
}
