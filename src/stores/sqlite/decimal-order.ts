/**
 * Text that sorts as a decimal in canonical spelling does: a character for the sign and the number
 * of whole digits, then the digits, complemented for a negative number. The SQL form uses only
 * built-in functions, so that any program can keep an index on it up to date.
 */
const MIDDLE = 500;
const REVERSED = 'jihgfedcba';

export function decimalOrder(text: string): string {
  const point = `${text}.`.indexOf('.') + 1;
  if (!text.startsWith('-')) return String.fromCodePoint(MIDDLE + point) + text;
  return `${String.fromCodePoint(MIDDLE - point)}${text.replace(/\d/g, (digit) => REVERSED.charAt(Number(digit)))}~`;
}

export function decimalOrderSql(sql: string): string {
  const point = `instr(${sql} || '.', '.')`;
  const reversed = [...REVERSED].reduce(
    (inner, letter, digit) => `replace(${inner}, '${digit}', '${letter}')`,
    sql,
  );
  return `(CASE WHEN substr(${sql}, 1, 1) = '-' THEN char(${MIDDLE} - ${point}) || ${reversed} || '~' ELSE char(${MIDDLE} + ${point}) || ${sql} END)`;
}
