import { randomUUID } from "node:crypto";
import type { Standing } from "../../data/log/change-log.ts";

// A history's name says where it comes from. Each reseeding adds a slash, the last change that it kept,
// and something random. So a folder with a later change, which the cluster has lost, is never taken for one that is behind.

export const newHistory = (): string => randomUUID();

export const reseededAt = ({ history, position }: Standing): string =>
  `${history}/${position}.${randomUUID().slice(0, 8)}`;

export const stemsFrom = (later: string, earlier: string): boolean => later.startsWith(`${earlier}/`);

/** Whether all that a folder holds is part of `history`. */
export function belongsTo(history: string, standing: Standing): boolean {
  if (history === standing.history) return true;
  const kept = history.slice(standing.history.length + 1).split("/");
  return (
    stemsFrom(history, standing.history) && kept.every((one) => standing.position <= Number.parseInt(one, 10))
  );
}
