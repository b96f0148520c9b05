"""Study files: a problem, its simulator and the settings of a study, in TOML."""

from ovsjax.studyfile.study_file import StudyFile

__all__ = ["StudyFile"]
