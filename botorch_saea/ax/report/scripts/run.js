// The run, as data.py describes it. A row is one design of one trial, and indexes every list.
// A missing number is NaN, and a missing text is null.

export const run = window.reportData;
export const allRows = run.trials.map((_, row) => row);

const withRole = (...roles) => run.columns.filter((column) => roles.includes(column.role));

export const [trialColumn] = withRole("trial");
export const [verdictColumn] = withRole("verdict");
export const [messageColumn] = withRole("message");
export const goals = withRole("goal");
export const results = withRole("goal", "result");
export const parameters = withRole("parameter");
export const hasBaseline = run.baselineRows.length > 0;

export function isKnown(value) {
  return value !== null && !Number.isNaN(value);
}

export function isAcceptable(row) {
  return run.kinds[row] === "acceptable";
}

export function trialName(row) {
  const design = run.arms ? `, design ${run.arms[row]}` : "";
  return `trial ${run.trials[row]}${design}`;
}

/** What was reported, even if it does not count, such as the reading of a stopped trial. */
export function reportedValue(column, row) {
  return (column.reported ?? column.values)[row];
}

/** The limits of the run that bound this column alone. */
export function limitsOn(column) {
  return run.limits.filter((limit) => run.columns[limit.column] === column);
}
