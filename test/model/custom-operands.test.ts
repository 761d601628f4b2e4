import { Column, defineType, Entity, Key } from '../../src';
import { buildModel } from '../../src/model/build-model';
import { parseWhere } from '../../src/query/parse-where';

class Money {
  constructor(readonly text: string) {}

  format(): string {
    if (this.text === '') throw new RangeError('It is empty.');
    return this.text;
  }
}

const MoneyType = defineType({
  name: 'Money',
  storedAs: 'decimal',
  fromStored: (text) => new Money(text),
  toStored: (money) => money.format(),
});
const Cents = defineType({
  name: 'Cents',
  storedAs: 'int',
  fromStored: (cents) => ({ cents }),
  toStored: ({ cents }) => cents,
});

@Entity()
class Plan {
  @Key('int') id!: number;
  @Column(MoneyType) price!: Money;
  @Column(Cents) fee!: { cents: number };
  @Column(Cents, { array: true }) fees!: { cents: number }[];
}

const plan = buildModel([Plan]).entity(Plan);

it.each([
  [
    { price: { gt: '1' } },
    'where.price.gt expects a value of the type Money, and cannot use the string',
  ],
  [{ price: { in: [5] } }, 'expects a value of the type Money, and cannot use the number'],
  [{ fee: { eq: 5 } }, 'expects a value of the type Cents, and cannot use the number'],
  [{ fees: { has: 5 } }, 'expects a value of the type Cents'],
  [{ fees: { eq: { cents: 5 } } }, 'expects a list of values of the type Cents'],
  [{ price: { eq: new Money('') } }, 'is not a valid Money: It is empty.'],
])('names the custom type when it rejects the filter %j', (where, message) => {
  expect(() => parseWhere(plan, where)).toThrow(
    expect.objectContaining({ code: 'BAD_USER_INPUT', message: expect.stringContaining(message) }),
  );
});
