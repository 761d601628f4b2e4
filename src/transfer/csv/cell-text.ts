/** What a spreadsheet would run, also after apostrophes, so that escaping can be told from the text itself. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

/** What other programs write for null. The first kind is hardly ever meant as text. */
export const SURE_MARKER = /^(?:null|\\N|\(null\)|<null>|#N\/A|<NA>)$/i;
export const MARKER = /^(?:null|\\N|\(null\)|<null>|#N\/A|<NA>|N\/A|NA|NaN|NaT|None|nil)$/i;

export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

/** Also unwraps `="0171"`, by which files keep a spreadsheet from dropping zeros. */
export function unescapeFormula(text: string): string {
  const first = text[0];
  if (first === "'") return FORMULA.test(text) ? text.slice(1) : text;
  return first === '=' ? text.replace(/^="([^"]*)"$/, '$1') : text;
}
