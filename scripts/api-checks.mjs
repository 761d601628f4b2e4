// Rules that the API reports in api/ must keep: everything has TSDoc, and no export is forgotten.

/**
 * Types that public signatures use and that are deliberately not exported, so that they can change.
 * They are steps in computing other types, and users never need to write their names. A name that
 * ends in `_2` is how the report tells two types of one name apart.
 */
export const PRIVATE_TYPES = [
  // Checking a property's type against its decorator.
  'Agreement',
  'Fits',
  'NullFits',
  'PropertyMustHaveType',
  'ScalarOf',
  'ScalarTypes',
  'ToMany',
  'ToOne',
  // Checking the argument of defineEntity.
  'ColumnDefinition_2',
  'KeyDefinition',
  'Nullability',
  'RelationDefinition',
  'ScalarTypeFor',
  // Deriving filters, orders and rows from an entity class.
  'ColumnOrder',
  'Handle',
  'MayBeConverted',
  'Method',
  'NotAColumn',
  'ValueComparison',
  // Deriving the options and results of aggregates.
  'Asked',
  'Average',
  'Extreme',
  'Figure',
  'Figures',
  'HasMethod',
  'Intersection',
  'KeyAt',
  'KeyOrder',
  'NamesOf',
  'Nullable',
  'NumberName',
  'ObjectName',
  'Sum',
  'ToOneName',
  // Abbreviations, and bases of exported types.
  'Later',
  'PropertyList',
  'RelationBase',
  'Rows',
  'Rows_2',
  'TypeGraphqlOptions',
  'Verdict',
];

const DECLARATION =
  /^(export )?(?:abstract )?(?:class|const|enum|function|interface|namespace|type) (\w+)/;

/**
 * Returns a sentence for each fault in these reports, which are given as texts by file name. A type
 * counts as exported if any of the entry points exports it.
 */
export function reportProblems(reports, privateTypes = PRIVATE_TYPES) {
  const declarations = Object.values(reports).flatMap(declarationsIn);
  const exported = new Set(
    declarations.filter(({ isExported }) => isExported).map(({ name }) => name),
  );
  const unexported = new Set(
    declarations.map(({ name }) => name).filter((name) => !exported.has(name)),
  );
  const problems = new Set();
  for (const { name, undocumented } of declarations) {
    for (const line of undocumented) problems.add(`${name} needs TSDoc on: ${line}`);
  }
  for (const name of unexported) {
    if (privateTypes.includes(name)) continue;
    problems.add(
      `${name} is part of the API but is not exported. Export it, mark its user @internal, or list it in PRIVATE_TYPES.`,
    );
  }
  for (const name of privateTypes) {
    if (!unexported.has(name)) {
      problems.add(`${name} is listed in PRIVATE_TYPES but is not a private type of the API.`);
    }
  }
  return [...problems];
}

/** API Extractor writes "(undocumented)" in a comment above each declaration without TSDoc. */
function declarationsIn(report) {
  const declarations = [];
  let lacksTsdoc = false;
  for (const line of report.split('\n')) {
    if (line.trimStart().startsWith('//')) {
      lacksTsdoc ||= line.includes('(undocumented)');
      continue;
    }
    const match = DECLARATION.exec(line);
    if (match) {
      declarations.push({ name: match[2], isExported: match[1] !== undefined, undocumented: [] });
    }
    if (lacksTsdoc) declarations.at(-1).undocumented.push(line.trim());
    lacksTsdoc = false;
  }
  return declarations;
}
