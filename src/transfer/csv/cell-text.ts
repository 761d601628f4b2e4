/**
 * Text that a spreadsheet would run as a formula. It also matches after leading apostrophes, so
 * that such text gets one more and the escaping can be reversed exactly.
 */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

/** What other programs write for null. A `SURE_MARKER` is hardly ever meant as text. */
export const SURE_MARKER = /^(?:null|\\N|\(null\)|<null>|#N\/A|<NA>)$/i;
export const MARKER = /^(?:null|\\N|\(null\)|<null>|#N\/A|<NA>|N\/A|NA|NaN|NaT|None|nil)$/i;

export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

/** Reverses `escapeFormula`. It also unwraps `="0171"`, which protects leading zeros in Excel. */
export function unescapeFormula(text: string): string {
  const first = text[0];
  if (first === "'") return FORMULA.test(text) ? text.slice(1) : text;
  return first === '=' ? text.replace(/^="([^"]*)"$/, '$1') : text;
}
