import fc from 'fast-check';
import { systemEntity } from '../../src/model/system-entity';
import { Decimal, formatDecimal } from '../../src/model/values/decimal';
import { storableValue } from '../../src/model/values/storable';

const digits = (least: number) =>
  fc.string({ unit: fc.constantFrom('0', '0', '1', '9'), minLength: least, maxLength: 4 });
const texts = fc
  .tuple(
    fc.constantFrom('', '', '-', '+'),
    digits(1),
    digits(0),
    fc.constantFrom('', '', '', 'e1', 'e-2'),
  )
  .map(
    ([sign, whole, fraction, exponent]) =>
      `${sign}${whole}${fraction && `.${fraction}`}${exponent}`,
  );

test.each([
  [4, 2],
  [3, 0],
  [2, 2],
])(
  'a decimal(%i, %i) takes and spells what exact arithmetic says it should',
  (precision, scale) => {
    const entity = systemEntity(
      { store: 'main', name: 'price' },
      { id: { type: 'int', key: true }, amount: { type: 'decimal' } },
    );
    const column = { ...entity.column.get('amount')!, precision, scale };
    fc.assert(
      fc.property(texts, (text) => {
        const value = new Decimal(text);
        const fits =
          value.decimalPlaces() <= scale && value.abs().lt(new Decimal(10).pow(precision - scale));
        if (fits) expect(storableValue(column, text)).toBe(formatDecimal(value, scale));
        else expect(() => storableValue(column, text)).toThrow(/must have at most/);
      }),
      { seed: 8, numRuns: 1000 },
    );
  },
);
