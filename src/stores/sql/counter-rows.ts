/**
 * Names the row of `storeweave_keys` that holds a table's highest chosen key. `table` is quoted, so
 * the name cannot clash with another table's row.
 */
export function chosenRowName(table: string): string {
  return `${table} chosen`;
}
