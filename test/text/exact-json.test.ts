import {
  digitsOf,
  isMarked,
  LongNumber,
  markInexactNumbers,
  numbersIn,
  parseExactJson,
} from '../../src/text/exact-json';

test('parseExactJson keeps the digits of long numbers, and leaves strings and short numbers alone', () => {
  const json =
    '{"a": [9007199254740993, 0.12345678901234567891, 1.5], "b": "\\" :9007199254740993"}';
  expect(parseExactJson(json)).toStrictEqual({
    a: [new LongNumber('9007199254740993'), new LongNumber('0.12345678901234567891'), 1.5],
    b: '" :9007199254740993',
  });
});

test('parseExactJson reports a syntax error as JSON.parse does', () => {
  const json = '{"a": 9007199254740993 "b": 1}';
  let expected = '';
  try {
    JSON.parse(json);
  } catch (error) {
    expected = (error as Error).message;
  }
  expect(expected).toMatch(/position 23/);
  expect(() => parseExactJson(json)).toThrow(expected);
});

test('markInexactNumbers marks only the numbers that a double would change, and unsafe integers', () => {
  const values = JSON.parse(
    markInexactNumbers('[0.30000000000000004, 1.000000000000000000, 9007199254740992, 1e400]'),
  );
  const shown = values.map((value: unknown) =>
    isMarked(value) ? `marked ${digitsOf(value)}` : value,
  );
  expect(shown).toEqual([0.30000000000000004, 1, 'marked 9007199254740992', 'marked 1e400']);
  expect(markInexactNumbers('{9007199254740993: [9007199254740993]}')).toBe(
    '{9007199254740993: [9007199254740993]}',
  );
});

test('numbersIn skips the digits in strings', () => {
  expect(numbersIn('{"1": -2.5e3, "a": ["3", 4]}')).toEqual(['-2.5e3', '4']);
});
