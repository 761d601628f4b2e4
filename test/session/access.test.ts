import { rulesSuite } from './suites/rules';
import { tenantsSuite } from './suites/tenants';
import { describeLayouts } from './support/layouts';
import { workplace } from './support/workplace';

describeLayouts(workplace, (world) => {
  rulesSuite(world);
  tenantsSuite(world);
});
