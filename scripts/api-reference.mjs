// Renders the TSDoc of the package's entry points as Markdown, with one page for each of them.
import { Application } from 'typedoc';
import ts from 'typescript';

const OPTIONS = {
  name: 'API reference',
  plugin: ['typedoc-plugin-markdown'],
  logLevel: 'Warn',
  readme: 'none',
  router: 'module',
  sort: ['source-order'],
  groupOrder: ['Classes', 'Functions', 'Variables', 'Interfaces', 'Type Aliases', '*'],
  // The pages must not depend on the machine or the commit that they were generated from.
  disableSources: true,
  disableGit: true,
  excludeExternals: true,
  // A class whose constructor is internal would otherwise be shown with an empty one.
  excludeNotDocumented: true,
  excludeNotDocumentedKinds: ['Constructor', 'ConstructorSignature'],
  // The build has checked the types, and api-checks.mjs checks the exports.
  skipErrorChecking: true,
  validation: { invalidLink: true, notExported: false },
  // Many headings repeat, and TypeDoc numbers their anchors otherwise than GitHub does.
  useHTMLAnchors: true,
  anchorPrefix: 'api-',
  hidePageHeader: true,
  useCodeBlocks: true,
  expandObjects: true,
  parametersFormat: 'table',
  classPropertiesFormat: 'table',
  interfacePropertiesFormat: 'table',
  typeAliasPropertiesFormat: 'table',
  propertyMembersFormat: 'table',
  typeDeclarationFormat: 'table',
  tableColumnSettings: { hideInherited: true, hideModifiers: true, hideOverrides: true },
};

/**
 * Replaces the contents of `folder` with the reference for these declaration files. Returns false
 * if TypeDoc printed a problem, such as a link that leads nowhere.
 */
export async function writeReference(entries, compilerOptions, folder) {
  const app = await Application.bootstrapWithPlugins(
    { ...OPTIONS, entryPoints: entries, out: folder },
    [],
  );
  app.options.setCompilerOptions(
    entries,
    ts.convertCompilerOptionsFromJson(compilerOptions, '.').options,
    [],
  );
  const project = await app.convert();
  if (!project) return false;
  for (const module of project.children) {
    module.name = importPathOf(module.name);
    // Members read best in the order of their source, and exports in that of their names.
    for (const { children } of module.groups) {
      children.sort((left, right) => left.name.localeCompare(right.name, 'en'));
    }
  }
  app.validate(project);
  await app.generateOutputs(project);
  return !app.logger.hasErrors() && !app.logger.hasWarnings();
}

function importPathOf(moduleName) {
  return moduleName === 'index' ? 'storeweave' : `storeweave/${moduleName}`;
}
