# Writes the two tables from R's survival package. Run it in this folder.
library(survival)
sizes <- c("<=20", "20-50", ">50")
# Recurrence-free survival, as Royston and Altman define it: a death long after the last check
# for recurrence does not count.
died <- rotterdam$death == 1 & rotterdam$dtime == rotterdam$rtime
dutch <- with(rotterdam, data.frame(
  patient = paste0("R", pid), age, meno, size = as.character(size), grade, nodes, pgr, er, hormon,
  time = rtime, event = as.integer(recur == 1 | died), year, study = "Rotterdam"))
german <- with(gbsg, data.frame(
  patient = paste0("G", pid), age, meno, size = as.character(cut(size, c(0, 20, 50, Inf), sizes)),
  grade, nodes, pgr, er, hormon, time = rfstime, event = status, year = NA, study = "GBSG"))
both <- rbind(dutch[dutch$nodes > 0, ], german)
outcomes <- c("time", "event", "year", "study")
write.csv(both[setdiff(names(both), outcomes)], "clinical.csv", row.names = FALSE, quote = FALSE)
write.csv(both[c("patient", outcomes)], "outcomes.csv", row.names = FALSE, quote = FALSE, na = "")
