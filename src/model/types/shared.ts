import { compareText } from '../values/text-order';

interface PrimitiveForms<Value> {
  identify(value: Value): string;
  fromIdentity(id: string): Value;
  copy(value: Value): Value;
  toJson(value: Value): Value;
  fromJson(json: unknown): Value;
  readonly isOwnJson: true;
  toText(value: Value): string;
}

/** The forms of a type whose canonical value is a string, a number or a boolean. */
export function primitiveForms<Value extends string | number | boolean>(): PrimitiveForms<Value> {
  return {
    identify: (value: Value): string => JSON.stringify(value),
    fromIdentity: (id: string): Value => JSON.parse(id) as Value,
    copy: (value: Value): Value => value,
    toJson: (value: Value): Value => value,
    fromJson: (json: unknown): Value => json as Value,
    isOwnJson: true,
    toText: (value: Value): string => String(value),
  };
}

/** The forms of a type whose canonical value is text that sorts by code point. */
export const TEXT_FORMS = { ...primitiveForms<string>(), compare: compareText };

export function compareNatively<Value extends number | bigint | boolean>(
  left: Value,
  right: Value,
): number {
  return left < right ? -1 : left > right ? 1 : 0;
}
