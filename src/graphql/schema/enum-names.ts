const NAME = /^(?!__|(?:true|false|null)$)[A-Za-z_]\w*$/;

/**
 * The GraphQL name of each value. A value that is a name keeps it. In any other, each character
 * that a name cannot hold becomes `_`, or, if that would not tell the values apart, `_` and its
 * code point in hexadecimal.
 */
export function enumNames(values: readonly string[]): string[] {
  const plain = values.map((value) => asName(value.replace(/\W/gu, '_')));
  return values.map((value, index) => {
    const name = plain[index] as string;
    const isClear = plain.indexOf(name) === plain.lastIndexOf(name) && !/[^ -~]/.test(value);
    return NAME.test(value) || isClear ? name : asName(value.replace(/\W|^_(?=_)/gu, escape));
  });
}

function escape(character: string): string {
  return `_${(character.codePointAt(0) as number).toString(16).toUpperCase()}`;
}

function asName(text: string): string {
  return NAME.test(text) ? text : `_${text.replace(/^_+/, '')}`;
}
