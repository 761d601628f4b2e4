import pluralize from 'pluralize';

export function snakeCase(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1_$2')
    .toLowerCase();
}

export function upperFirst(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

export function lowerFirst(name: string): string {
  return name.charAt(0).toLowerCase() + name.slice(1);
}

export function pluralOf(name: string): string {
  const [, head = '', word = name] = /^(.*?)([A-Z]?[^A-Z]*)$/.exec(name) ?? [];
  const plural = word.length > 1 ? head + pluralize(word) : `${name}s`;
  return plural === name ? `${name}List` : plural;
}

/** `oldName` may be the stored name, or the class or property that it was derived from. */
export function oldNamesOf({ oldName }: { readonly oldName?: string }): string[] {
  return oldName === undefined ? [] : [...new Set([oldName, snakeCase(oldName)])];
}
