export interface KeyLayout {
  readonly partition: readonly string[];
  readonly clustering: readonly { readonly name: string; readonly descending: boolean }[];
}

/**
 * The key columns without `clustering` form the partition key. If none has it, only the first does.
 */
export function layoutOf(key: readonly { name: string; clustering?: 'asc' | 'desc' }[]): KeyLayout {
  const marked = key.some((part) => part.clustering);
  const clusters = (part: (typeof key)[number], at: number): boolean =>
    marked ? !!part.clustering : at > 0;
  return {
    partition: key.filter((part, at) => !clusters(part, at)).map((part) => part.name),
    clustering: key
      .filter(clusters)
      .map(({ name, clustering }) => ({ name, descending: clustering === 'desc' })),
  };
}

export const keyNames = (layout: KeyLayout): string[] => [
  ...layout.partition,
  ...layout.clustering.map(({ name }) => name),
];
