export type DecimalMark = 'point' | 'comma';

const spelled = (mark: string, groups: string): RegExp =>
  new RegExp(
    `^(\\d*|[1-9]\\d{0,2}([${groups}'’\\s])(?:\\d{3}\\2)*\\d{3}|[1-9]\\d?(,)(?:\\d\\d,)+\\d{3})(?:[${mark}](\\d*))?(e[+-]?\\d+)?$`,
    'i',
  );
const PATTERNS = { point: spelled('.', ','), comma: spelled(',', '.') };
const LONGEST_NUMBER = 400;

/**
 * Normalises a number that is written with this decimal mark, and perhaps with thousands separators
 * and a currency symbol. Returns `undefined` if the text is no such number.
 */
export function plainNumber(text: string, mark: DecimalMark): string | undefined {
  if (text.length > LONGEST_NUMBER) return undefined;
  const bare = text
    .replace(/[！-～]/g, (wide) => wide.normalize('NFKC'))
    .replace(/\s*\p{Sc}\s*/u, '')
    .replace(/[−–]/, '-')
    .replace(/^\((.*)\)$/, '-$1')
    .replace(/^([^-+]+)-$/, '-$1');
  const [, whole, , lakhs, fraction = '', exponent = ''] =
    PATTERNS[mark].exec(bare.replace(/^[+-]/, '')) ?? [];
  if (whole === undefined || whole + fraction === '' || (lakhs && mark === 'comma')) {
    return undefined;
  }
  const sign = bare.startsWith('-') ? '-' : '';
  return `${sign}${whole.replace(/\D/g, '') || '0'}${fraction && `.${fraction}`}${exponent}`;
}

/** The decimal mark with which the text is a number, or `undefined` if both or neither fit. */
export function markShownBy(text: string): DecimalMark | undefined {
  const point = plainNumber(text, 'point');
  const comma = plainNumber(text, 'comma');
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? 'comma' : 'point';
}
