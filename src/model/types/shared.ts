import { compareText } from '../values/text-order';
import type { BuiltInType } from './built-in-type';

type Form = 'identify' | 'fromIdentity' | 'copy' | 'toJson' | 'fromJson' | 'toText';

/** The forms of a type whose canonical value is a string, a number or a boolean. */
export function primitiveForms<Value extends string | number | boolean>(): Pick<BuiltInType<Value>, Form> {
  return {
    identify: (value: Value): string => JSON.stringify(value),
    fromIdentity: (id: string): Value => JSON.parse(id) as Value,
    copy: (value: Value): Value => value,
    toJson: (value: Value): unknown => value,
    fromJson: (json: unknown): Value => json as Value,
    toText: (value: Value): string => String(value),
  };
}

/** The forms of a type whose canonical value is text that sorts by code point. */
export const TEXT_FORMS = { ...primitiveForms<string>(), compare: compareText };

export function compareNatively<Value extends number | bigint | boolean>(left: Value, right: Value): number {
  return left < right ? -1 : left > right ? 1 : 0;
}
