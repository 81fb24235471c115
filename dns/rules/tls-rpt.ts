import { refusesMail } from "../mx.ts";
import { sameValues } from "../record.ts";
import { mailtoList } from "../report-uris.ts";
import { withTags } from "../tags.ts";
import { TLS_RPT, tlsReportsGoTo } from "../tls-rpt.ts";
import { plannedMx } from "./mx.ts";
import { readPolicyRecord } from "./policy-record.ts";
import type { Rule } from "./rule.ts";

export const tlsRptRule: Rule = async (domain, planning) => {
  const { settings, dns } = planning;
  if (domain.tlsRpt === false || refusesMail(await plannedMx(domain, planning))) return {};

  const name = `_smtp._tls.${domain.name}`;
  const rua = domain.tlsRpt.reportTo?.length ? mailtoList(domain.tlsRpt.reportTo) : undefined;
  const intent = { isStated: rua !== undefined, mayMend: rua !== undefined, setting: "tlsRpt.reportTo" };
  const { inForce, withoutOurs, replaces, findings, obstacle } = await readPolicyRecord(dns, name, TLS_RPT, intent);
  if (obstacle) return obstacle;

  const fresh = `v=TLSRPTv1; rua=${rua ?? mailtoList([settings.contact])}`;
  const edited = withTags(withoutOurs ?? fresh, { rua });
  const isAlike = (record: string): boolean => sameValues(tlsReportsGoTo(record), tlsReportsGoTo(edited));
  const value = [inForce, edited].find((record) => record && !TLS_RPT.flawIn(record) && isAlike(record)) ?? fresh;
  const pastedOver = value === fresh ? [] : undefined;
  return {
    desired: [{ name, type: "TXT", purpose: "tls-rpt", values: [value], replaces, permitted: true, pastedOver }],
    findings,
  };
};
