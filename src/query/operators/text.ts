import { foldCase, type TextFilter, type TextOperator } from '../filter';
import { columnAs, operandOf, type Operator } from './operator';

/** `equals` has no name in `where`: it is what `eq` and `in` become beside `ignoreCase`. */
type Named = Exclude<TextOperator, 'equals'>;

interface TextOperatorDefinition extends Operator {
  /** The operator's meaning. Both texts are already folded when case is ignored. */
  test(value: string, text: string): boolean;
}

export const TEXT_OPERATORS: Readonly<Record<Named, TextOperatorDefinition>> = {
  contains: textOperator('contains', {
    description: 'Holds this text. It is never read as a pattern.',
    test: (value, text) => value.includes(text),
  }),
  startsWith: textOperator('startsWith', {
    description: 'Starts with this text.',
    test: (value, text) => value.startsWith(text),
  }),
  endsWith: textOperator('endsWith', {
    description: 'Ends with this text.',
    test: (value, text) => value.endsWith(text),
  }),
};

export function matchesText({ operator, text, ignoreCase }: TextFilter, value: string): boolean {
  const subject = ignoreCase ? foldCase(value) : value;
  const operand = ignoreCase ? foldCase(text) : text;
  return operator === 'equals'
    ? subject === operand
    : TEXT_OPERATORS[operator].test(subject, operand);
}

function textOperator(
  operator: TextFilter['operator'],
  meaning: Pick<TextOperatorDefinition, 'description' | 'test'>,
): TextOperatorDefinition {
  return {
    ...meaning,
    family: 'text',
    operand: 'text',
    parse(place, subject, input) {
      const text = operandOf(place, { type: 'string' }, input) as string;
      return {
        kind: 'text',
        column: columnAs(subject, 'string'),
        operator,
        text,
        ignoreCase: subject.ignoreCase,
      };
    },
  };
}
